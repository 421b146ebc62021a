rule simulation:
    input:
        [],
