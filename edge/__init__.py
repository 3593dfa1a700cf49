"""All that runs on the box."""
