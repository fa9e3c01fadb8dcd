# Snakemake picks this profile up by itself. The limits on cores and memory are in the Snakefile.
rerun-triggers: [mtime]  # paths are hashes of their contents, so other triggers only mislead
rerun-incomplete: true
nolock: true             # every write is atomic, and a lock left by kill -9 would block resuming
keep-going: true
scheduler: greedy
