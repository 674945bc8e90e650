import ballistic


@ballistic.observable
def movers(survivors):
    return {"c": (survivors.velocity != 0).sum() / survivors.length}
