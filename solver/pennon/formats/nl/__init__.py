"""AMPL's .nl files, text and binary."""
