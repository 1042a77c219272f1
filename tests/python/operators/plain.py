"""Plain PyTorch, for torch.compile."""

import torch

TABLE = torch.tensor([1.0, 2.0, 4.0])


def around_the_module(x, counts):
    """Each result needs something of Dynamo's or AOTAutograd's: a write, a constant, a view, a saved tensor."""
    counts.add_(1)
    y = (x * TABLE).sin()
    return {"scaled": y * 3, "columns": x[:, 1:], "first": y[0], "counts": counts, "none": None}


def shifted(x):
    x[1:] = x[:-1].clone()
    return x + 0


def printing(x):
    print("a graph break")
    return x + 1


def scaled_unless_single(x, scale):
    return x * scale + (len(x) == 1)


def doubled(x):
    return x * 2


def doubled_product_under_autocast(x, w):
    with torch.autocast("cuda"):
        return 2 * (x @ w)
