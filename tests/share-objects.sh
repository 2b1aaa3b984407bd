#!/usr/bin/env bash
# A compiler launcher that lets the install tests share objects. Each builds in folders of its own,
# so ccache is given the preprocessed source, which names none of them.
set -euo pipefail
preprocess=() compile=()
while (($#)); do
    case $1 in
    -o) object=$2 && shift ;;
    -c | -isystem | -M[TF]) preprocess+=("$1" "$2") && shift ;;
    -[ID]* | -MD) preprocess+=("$1") ;;
    *) compile+=("$1") ;;
    esac
    shift
done
"${compile[@]}" "${preprocess[@]}" -E -P -o "$object.ii"
cd "$(dirname "$object")"
exec ccache "${compile[@]}" -w -c "$(basename "$object").ii" -o "$(basename "$object")"
