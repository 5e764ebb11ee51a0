"""Mathematics and file formats. Nothing here knows of jobs, Redis or HTTP."""
