"""The XML-RPC interface of NEOS, which AMPL's kestrel and Pyomo's NEOS manager speak."""
