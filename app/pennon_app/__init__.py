"""The ways in: the command line, REST, kestrel, the dashboard and the client."""
