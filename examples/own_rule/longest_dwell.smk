# Add this to a run with: discrete-control run report --config rules=PATH/longest_dwell.smk


rule longest_dwell:
    input:
        script=workflow.source_path("longest_dwell.py"),
        protocols="results/paper/protocols.tsv",
    output:
        png="results/paper/figures/longest_dwell.png",
    shell:
        "{sys.executable:q} {input.script:q} {input.protocols:q} {output.png:q}"


add_to_report(rules.longest_dwell.output.png, "The longest dwell of each exact optimum.")
