"""Stand-ins for PyTorch's functions and operators. A new release of PyTorch breaks these first."""
