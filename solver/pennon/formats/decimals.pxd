cdef const char* parse_real(const char* text, double* value) except? NULL
