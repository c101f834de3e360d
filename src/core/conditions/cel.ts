// The only use of the CEL library. It parses, and never evaluates.
import type { ASTNode } from '@marcbachmann/cel-js';
import { CONDITION_LIMITS } from '../limits.js';
import { cel } from '../libraries.js';

export type { ASTNode };

/** Where the text stops being CEL, and why. */
export interface SyntaxFault {
  readonly problem: string;
  readonly start: number;
}

export function parseCel(text: string): ASTNode | SyntaxFault {
  const { nodes: maxAstNodes, depth: maxDepth, listElements: maxListElements } = CONDITION_LIMITS;
  const { Environment, ParseError } = cel();
  try {
    return new Environment({ limits: { maxAstNodes, maxDepth, maxListElements } }).parse(text).ast;
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    return { problem: error.summary, start: error.range?.start ?? 0 };
  }
}
