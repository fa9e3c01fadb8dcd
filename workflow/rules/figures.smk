rule render:
    input:
        lambda wildcards: RUN.summaries(wildcards.target),
    output:
        report(
            directory(CACHE / "_figures/{target}/{key}"),
            patterns=["{file}.png", "{file}.csv"],
            caption="../report/caption.rst",
            category="{target}",
            labels={"file": "{file}"},
        ),
    log:
        CACHE / "_logs/render/{target}.{key}.log",
    localrule: True
    resources:
        cpu_slots=1,
        mem_mb=700,
    params:
        worker=WORKER,
        caption=lambda wildcards: FIGURES[wildcards.target]["caption"],
    shell:
        "{params.worker:q} render {wildcards.target:q} {log:q}"


rule publish:
    input:
        lambda wildcards: RUN.products(wildcards.target),
        # So that a damaged batch is recomputed even though its summary exists.
        lambda wildcards: RUN.receipts(wildcards.target),
    output:
        touch(RUN.published_dir / "{target}"),
    log:
        CACHE / "_logs/publish/{target}.log",
    localrule: True
    resources:
        cpu_slots=1,
        mem_mb=100,
    params:
        worker=WORKER,
    shell:
        "{params.worker:q} publish {wildcards.target:q} {log:q}"
