"""The HTTP server: its routes, who may call them, and the live page with its WebSocket."""
