rule validation:
    input:
        [],
