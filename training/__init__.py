"""The workstation: from recordings to fitted decoders and their evaluation."""
