"""What the desk file says: its tables, the rules between them, and the clock that it sets."""
