"""Random host code, captured with symbolic sizes and compared with PyTorch and Triton's interpreter."""
