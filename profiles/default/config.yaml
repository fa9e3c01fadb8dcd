# Snakemake picks this profile up by itself.
__use_yte__: true
__definitions__:
  - from bhtbp_paper import machine

# --cores alone would start that many jobs on any machine.
resources:
  cpu_slots: ?machine.cpu_slots()
  mem_mb: ?machine.memory_mb()

rerun-triggers: [mtime]  # paths are hashes of their contents, so other triggers only mislead
rerun-incomplete: true
nolock: true             # every write is atomic, and a lock left by kill -9 would block resuming
keep-going: true
scheduler: greedy
