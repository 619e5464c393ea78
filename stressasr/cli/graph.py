"""Compile a decoding graph.

example: stressasr graph --lm news.arpa.gz --lexicon names.txt -o graph/"""

import argparse

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_language(parser)
    options.add_lexicon(parser)
    options.add_grammars(parser, compiled=False)
    parser.add_argument("--expand", action="store_true", help="also write HCLG.fst; for tokens, HLG.pt and HLG.fst")
    options.add_tokens(parser)
    parser.add_argument("--draw", action="store_true", help="also draw a small graph as graph.svg (needs Graphviz)")
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from stressasr.common.progress import log
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.pipeline.recognizer import Recognizer

    recognizer = Recognizer(DecodeOptions(**options.recognizer_flags(args)))
    recognizer.save_graph(args.output, expand=args.expand, draw=args.draw)
    graph = recognizer.graph
    log.info("wrote %s: %s words, %s arcs", args.output, f"{len(graph.words):,}", f"{len(graph.lg.arcs):,}")
    return 0
