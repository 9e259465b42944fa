# Fit a model for a report only if no subject has undue influence on it.
#
#   make -C examples            passes the check and writes build/estimates.csv
#   make -C examples figure     draws build/influence.pdf
#
# The chicks stop at the check:
#
#   make -C examples DATA=../sample_data/chicks.csv FORMULA='weight ~ age + (1|id)' OUT=build/chicks

COOKSCALE ?= ../scripts/cookscale
DATA = ../sample_data/sleepstudy.csv
FORMULA = Reaction ~ Days + (Days|Subject)
OUT = build

$(OUT)/estimates.csv: $(DATA) $(OUT)/influence.ok
	$(COOKSCALE) fit '$(FORMULA)' $(DATA) -o $@

# The target is a stamp, because the table is written even when the check fails:
# were the table the target, a second make would find it up to date and go on.
$(OUT)/influence.ok: $(DATA) Makefile | $(OUT)
	rm -f $@
	$(COOKSCALE) cscd '$(FORMULA)' $(DATA) --fail-on-flag -o $(OUT)/influence.csv -o $(OUT)/influence.txt
	touch $@

figure: $(OUT)/influence.pdf

$(OUT)/influence.pdf: $(DATA) Makefile | $(OUT)
	$(COOKSCALE) cscd '$(FORMULA)' $(DATA) --plot $@

$(OUT):
	mkdir -p $@

.PHONY: figure
