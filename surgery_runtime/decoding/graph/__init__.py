"""From circuits, error models and schedules to the layers that an engine decodes."""
