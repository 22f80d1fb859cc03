"""What a limit can bound. Each family of measures is one file, named in `registry`."""
