# Cython's own support code, which setup.py has it write.
