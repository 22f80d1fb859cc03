"""What people do about limits and alerts. Each is signed, and enters the audit trail."""
