"""State that an operator reaches only by importing this as it runs."""

count = 0


def next_factor():
    global count
    count += 1
    return 2 if count == 40 else 1
