"""Pure state machines, from a probability to a permitted command. Time comes in as an argument."""
