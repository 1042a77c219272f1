"""Stand-ins for Triton's launcher and tuner, and the IR of a launch. A new release of Triton breaks these first."""
