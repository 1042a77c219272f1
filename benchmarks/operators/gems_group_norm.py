"""FlagGems' group norm, which rounds a group's channels and their length to powers of two.

It is right only where a group's channels are a power of two: otherwise a program also writes the next group's.
"""

import flag_gems
import torch.nn.functional as F

GROUPS = 2


def op(x, weight, bias, eps):
    return flag_gems.group_norm(x, weight, bias, *x.shape, GROUPS, eps)[0]


def reference(x, weight, bias, eps):
    return F.group_norm(x, GROUPS, weight, bias, eps)
