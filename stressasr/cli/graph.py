"""Compile a decoding graph.

example: stressasr graph --lm news.arpa.gz --lexicon names.txt -o graph/"""

import argparse

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_lexicon(parser)
    options.add_grammars(parser, compiled=False)
    parser.add_argument("--expand", action="store_true", help="also write HCLG.fst, for Kaldi-style decoders")
    parser.add_argument("--draw", action="store_true", help="also draw a small graph as graph.svg (needs Graphviz)")
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from stressasr.acoustic.model import Model
    from stressasr.common.files import check_replaceable, write_text
    from stressasr.common.progress import log
    from stressasr.compiler import GrammarFile, build_graph
    from stressasr.graph.decoding import DRAWING_FILE, EXPANDED_FILE, GRAPH_FILE
    from stressasr.graph.export import draw, write_hclg
    from stressasr.lexicon.formats import read_lexicon

    check_replaceable(args.output, GRAPH_FILE)
    model = Model(args.model)
    extra = read_lexicon(args.lexicon, model.lang.language) if args.lexicon else None
    grammar = GrammarFile.choose(model, lm=args.lm, words=args.words, grammar=args.grammar)
    decoding = build_graph(model, grammar, extra, args.duration)
    with decoding.saving(args.output) as folder:
        if args.expand:
            write_hclg(decoding.graph, folder / EXPANDED_FILE)
        if args.draw:
            write_text(folder / DRAWING_FILE, draw(decoding, model.inventory.names))
    log.info("wrote %s: %s words, %s arcs", args.output, f"{len(decoding.words):,}", f"{len(decoding.graph.arcs):,}")
    return 0
