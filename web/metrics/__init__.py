"""The figures as Prometheus reads them."""
