"""The plain data that the service, the workers and the store exchange."""
