"""What a solve needs of the machine: threads, memory, the clock and the terminal."""
