"""The HTTP side of the server: thin routes over the job service, and the guards in front of them."""
