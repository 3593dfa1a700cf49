"""The therapist's page, served by a process of its own."""
