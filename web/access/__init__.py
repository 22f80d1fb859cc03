"""Who is let in, and the encryption of what they send."""
