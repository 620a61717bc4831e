"""Devices and control stacks, each behind `Vendor`: describe a chip, write a program, read bits."""

from surgery_runtime.vendors.interface import ExportOptions, JobOptions, Vendor
from surgery_runtime.vendors.registry import find_vendor

__all__ = ["ExportOptions", "JobOptions", "Vendor", "find_vendor"]
