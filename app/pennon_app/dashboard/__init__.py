"""The dashboard: pages rendered over the job service, and the scripts that keep them live."""
