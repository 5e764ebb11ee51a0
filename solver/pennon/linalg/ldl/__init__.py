"""Our own sparse LDLᵀ factorisation, by the multifrontal method."""
