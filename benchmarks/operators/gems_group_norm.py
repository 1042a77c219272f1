"""FlagGems' group norm, which rounds a group's channels and their length to powers of two."""

import flag_gems
import torch.nn.functional as F

GROUPS = 2


def op(x, weight, bias, eps):
    return flag_gems.group_norm(x, weight, bias, *x.shape, GROUPS, eps)[0]


def reference(x, weight, bias, eps):
    return F.group_norm(x, GROUPS, weight, bias, eps)
