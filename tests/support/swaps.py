def swap(name="held", **terms):
    """A [[swap]] table."""
    held = {"contract": "variance", "basket": ["A"], "start_date": "2023-07-03", "maturity": "60d", "strike": "20%"}
    is_sized = any(key.endswith("notional") for key in terms)
    return {"name": name, **held, **({} if is_sized else {"vega_notional": 1000}), **terms}
