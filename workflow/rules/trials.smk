rule run_trials:
    output:
        touch(CACHE / "_receipts/{job}"),
    log:
        CACHE / "_logs/trials/{job}.log",
    resources:
        cpu_slots=1,
        mem_mb=lambda wildcards: RUN.plan.jobs[wildcards.job].megabytes,
        runtime=lambda wildcards: RUN.minutes(wildcards.job),
    params:
        worker=WORKER,
    shell:
        "{params.worker:q} run_trials {wildcards.job:q} {log:q}"


rule summarise:
    input:
        lambda wildcards: RUN.receipts(wildcards.target),
    output:
        directory(CACHE / "_summaries/{target}/{key}"),
    log:
        CACHE / "_logs/summarise/{target}.{key}.log",
    localrule: True
    resources:
        cpu_slots=1,
        mem_mb=700,
    params:
        worker=WORKER,
    shell:
        "{params.worker:q} summarise {wildcards.target:q} {log:q}"
