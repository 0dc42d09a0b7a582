"""The whole study of a device, in stages that are reused while their inputs stand."""
