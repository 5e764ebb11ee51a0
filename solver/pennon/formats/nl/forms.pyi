# Only for Cython: see forms.pxd.
