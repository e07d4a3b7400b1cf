"""Tables in files and folders. Nothing here knows the model."""
