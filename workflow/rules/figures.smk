rule figures:
    input:
        [],


rule reports:
    input:
        [],
