"""A problem in KernelBench's convention: a linear layer, then a ReLU."""

import torch
from torch import nn


class Model(nn.Module):
    def __init__(self, in_features, out_features):
        super().__init__()
        self.linear = nn.Linear(in_features, out_features)

    def forward(self, x):
        return torch.relu(self.linear(x))


def get_inputs():
    return [torch.randn(1024, 8192)]


def get_init_inputs():
    return [8192, 4096]
