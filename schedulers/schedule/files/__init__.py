"""The schedule file, in its two versions. docs/schedule-format.md lays them out."""
