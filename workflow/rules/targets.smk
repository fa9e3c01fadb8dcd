# fig01, table1, claims and so on, and groups of them such as beyond.
for target, members in ({t: [t] for t in FIGURES} | WIRING.config.groups).items():

    rule:
        name:
            target
        input:
            WIRING.files(*members),
        localrule: True
