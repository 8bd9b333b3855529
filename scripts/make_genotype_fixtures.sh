#!/usr/bin/env bash
# Has PLINK 1.9 and PLINK 2 write the files in tests/fixtures/genotypes: one set of random calls as each
# program saves it, its counts as a table, and the scores that PLINK 2 computes from a model of dlasso.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"

need_dlasso
need_packages plink1.9 plink2
mkdir -p tests/fixtures/genotypes
cd tests/fixtures/genotypes

plink2 --silent --dummy 83 30 0.05 acgt scalar-pheno --seed 1 --threads 1 --make-bed --out plink2
plink1.9 --silent --bfile plink2 --make-bed --out plink1
plink1.9 --silent --bfile plink1 --recode A --out counts
dlasso fit --genotypes plink1.bed --lambda 0.1 --tol 1e-12 --scores model.score -o model.h5
plink2 --silent --bfile plink2 --score model.score cols=fid,scoresums --out plink2
rm -f model.h5 ./*.log ./*.nosex
