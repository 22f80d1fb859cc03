"""What one unit of an instrument is worth. Each kind is one file, named in `registry`."""
