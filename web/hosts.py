"""What a host's name says about where it is."""

import ipaddress


def is_loopback(host: str) -> bool:
    """Whether a host is this machine by its spelling alone. No name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
