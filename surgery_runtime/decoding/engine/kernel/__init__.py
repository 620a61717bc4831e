"""The compiled part of the engine. It works in memory that the Python side owns and sizes."""
