"""Signal processing: channel names, the fixed-point front end and signal quality."""
