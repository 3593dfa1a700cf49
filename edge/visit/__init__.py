"""A therapist's visit, inside the runtime's process: its activities, and what the page may ask and is shown."""
