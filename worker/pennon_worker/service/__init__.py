"""What runs in the API process: accepting, finding, following and cancelling jobs and batches."""
