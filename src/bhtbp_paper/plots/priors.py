def draw(page):
    pass
