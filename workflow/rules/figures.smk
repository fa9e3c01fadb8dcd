rule render:
    input:
        summaries=lambda wildcards: WIRING.run.summaries(wildcards.target),
    output:
        drawings=report(
            directory(CACHE / layout.DRAWINGS / "{target}/{key}"),
            patterns=["{file}.png", "{file}.csv"],
            caption="../report/caption.rst",
            category="{target}",
            labels={"file": "{file}"},
        ),
    log:
        CACHE / layout.LOGS / "{target}/render.{key}.log",
    benchmark:
        CACHE / layout.BENCHMARKS / "{target}/render.{key}.tsv"
    localrule: True
    resources:
        mem_mb=700,
        cpu_slots=1,
        local_mb=700,
    params:
        worker=WORKER,
        job=lambda wildcards: WIRING.job("render", wildcards),
        caption=lambda wildcards: FIGURES[wildcards.target].caption,
    message:
        "{wildcards.target}: draw"
    shell:
        "{params.worker:q} render {params.job:q} {log:q}"


# `update` keeps Snakemake from deleting the earlier files before they can be put aside.
for target in FIGURES if WIRING.is_planner else []:

    rule:
        name:
            f"publish_{target}"
        input:
            artifacts=lambda wildcards, target=target: WIRING.run.artifacts(target),
            used_figures=lambda wildcards, target=target: WIRING.used_files(target),
        output:
            [update(file) for file in WIRING.files(target)],
        log:
            CACHE / layout.LOGS / target / "publish.log",
        benchmark:
            CACHE / layout.BENCHMARKS / target / "publish.tsv"
        localrule: True
        resources:
            mem_mb=100,
            cpu_slots=1,
        params:
            worker=WORKER,
            job=lambda wildcards, target=target: WIRING.job(
                "publish", wildcards, target
            ),
        message:
            f"{target}: publish"
        shell:
            "{params.worker:q} publish {params.job:q} {log:q}"
