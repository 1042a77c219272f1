"""The operators whose tests are run, and the faults that are put into ten of their kernels."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    what: str
    module: str
    """In the library's folder `ops`."""
    pattern: str
    replacement: str
    test: str
    is_missed: bool = False
    """Whether the test's random draws come nowhere near an input that shows it."""


@dataclass(frozen=True)
class Suite:
    package: str
    path: str
    """Of an operator's tests, within the library's source tree."""
    operators: list[str]
    others: list[str]
    """Operators that were taken without regard to whether they can be proved."""
    faults: list[Fault]


LIGER = Suite(
    "liger_kernel",
    "test/transformers/test_{}.py",
    "fused_add_rms_norm geglu group_norm kl_div layer_norm relu_squared rms_norm rope softmax swiglu".split(),  # noqa: SIM905
    """cross_entropy dyt fused_linear_kl_div fused_moe fused_neighborhood_attention jsd modulated_rms_norm poly_norm
    sparsemax tvd""".split(),  # noqa: SIM905
    [
        Fault("a sign in the gradient", "softmax", r"- dot\)", "+ dot)", "softmax::test_liger_softmax"),
        Fault(
            "the variance is over n - 1",
            "layer_norm",
            r"(var = .*) / n_cols",
            r"\1 / (n_cols - 1)",
            "layer_norm::test_liger_layer_norm",
        ),
        Fault(
            "a sign in the gate's gradient",
            "swiglu",
            r"\(1 - sig_a\)",
            "(1 + sig_a)",
            "swiglu::test_triton_silumul_correctness",
        ),
        Fault("epsilon is doubled", "rms_norm", r"\+ eps\)", "+ 2 * eps)", "rms_norm::test_correctness", True),
        Fault(
            "the input saturates at 30",
            "relu_squared",
            r"(y_row = \w+) \* (\w+)",
            r"\1 * tl.minimum(\2, 30)",
            "relu_squared::test_liger_relu_squared_correctness",
            True,
        ),
    ],
)
GEMS = Suite(
    "flag_gems",
    "tests/test_{}.py",
    """abs add addcmul amax argmax cumsum embedding exp gelu layer_norm log_softmax mean mm mul relu sigmoid silu
    softmax sum tanh""".split(),  # noqa: SIM905
    "arctanh hardsigmoid min prod repeat round scatter to_copy tril upsample_nearest_exact1d".split(),  # noqa: SIM905
    [
        Fault("the result is a tenth too large", "gelu", r"= 0\.5 \*", "= 0.55 *", "gelu::test_gelu"),
        Fault("the mask lets one more element in", "sum", r"offset < M\b", "offset <= M", "sum::test_sum"),
        Fault("each tile's product is subtracted", "mm", r"acc \+=", "acc -=", "mm::test_mm"),
        Fault(
            "the result saturates at 50", "silu", r"return y\n", "return tl.minimum(y, 50.0)\n", "silu::test_silu", True
        ),
        Fault("inputs above 100 give 0", "relu", r"x > 0, x", "(x > 0) & (x <= 100), x", "relu::test_relu", True),
    ],
)
