"""One module a sub-command, named after it. Each defines `command`."""
