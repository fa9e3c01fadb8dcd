rule run_trials:
    input:
        own_code_and_data=lambda wildcards: WIRING.pack(wildcards).files,
    output:
        marker=touch(CACHE / layout.JOBS / "{figure}/{solver}/{settings}.done"),
    log:
        CACHE / layout.LOGS / "{figure}/{solver}/{settings}.log",
    benchmark:
        CACHE / layout.BENCHMARKS / "{figure}/{solver}/{settings}.tsv"
    resources:
        mem_mb=WIRING.megabytes,
        runtime=WIRING.minutes,
        cpu_slots=lambda wildcards: WIRING.if_local(1),
        local_mb=lambda wildcards: WIRING.if_local(WIRING.megabytes(wildcards)),
    params:
        worker=WORKER,
        job=lambda wildcards: WIRING.job("run_trials", wildcards),
        message=lambda wildcards: WIRING.pack(wildcards).message,
    message:
        "{params.message}"
    shell:
        "{params.worker:q} run_trials {params.job:q} {log:q}"


rule summarise:
    input:
        new_trials=lambda wildcards: WIRING.run.markers(wildcards.target),
        cached_trials=lambda wildcards: ancient(WIRING.run.batches(wildcards.target)),
    output:
        summary=directory(CACHE / layout.SUMMARIES / "{target}/{key}"),
    log:
        CACHE / layout.LOGS / "{target}/summarise.{key}.log",
    benchmark:
        CACHE / layout.BENCHMARKS / "{target}/summarise.{key}.tsv"
    localrule: True
    resources:
        mem_mb=700,
        cpu_slots=1,
        local_mb=700,
    params:
        worker=WORKER,
        job=lambda wildcards: WIRING.job("summarise", wildcards),
    message:
        "{wildcards.target}: summarise the trials"
    shell:
        "{params.worker:q} summarise {params.job:q} {log:q}"
