def remarks(*a):
    return []


def explain(*a):
    return []
