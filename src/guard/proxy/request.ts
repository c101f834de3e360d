import {
  type ArgumentNode,
  type DocumentNode,
  type FieldNode,
  getArgumentValues,
  type GraphQLObjectType,
  Kind,
  OperationTypeNode,
  parseType,
  type VariableDefinitionNode,
  visit,
} from 'graphql';
import { filterAsJson } from '../../core/filter/sealed.js';
import { toFilter } from '../../core/filter/logic.js';
import { append } from '../../core/group.js';
import type { Call } from '../enforce/checks/check-rows.js';
import { objectTypesOf } from '../plan/schema/list-shapes.js';
import type { SchemaPlan } from '../plan/plan-schema.js';
import type { Enforcer } from '../enforce/enforcer.js';
import { filterOf } from '../visible-filter.js';
import { type FieldVisitor, nameNode, type Reads, selectionSet, upstreamSelection } from './selection.js';

export interface UpstreamRequest {
  document: DocumentNode;
  operationName?: string;
  variables: Record<string, unknown>;
}

export interface Forwarding {
  plan: SchemaPlan;
  enforcer: Enforcer;
  reads: Reads;
  filterArgument?: string;
  /** The name of the filter argument's type, by the coordinate of each field that takes it. */
  filterArgumentTypes: ReadonlyMap<string, string>;
}

/** The request for one root field. A nested field that would be refused is not sent, and stops a mutation whole. */
export async function upstreamRequest(forwarding: Forwarding, call: Call): Promise<UpstreamRequest> {
  const { plan, enforcer, reads, filterArgument, filterArgumentTypes } = forwarding;
  const { checker, watcher, info } = call;
  const { operation, variableValues } = info;
  const clientVariables = operation.variableDefinitions ?? [];
  const variables = Object.create(null) as Record<string, unknown>;
  const filterVariables = new Map<string, VariableDefinitionNode>();
  const steps: (() => unknown)[] = [];

  function filterFor(coordinate: string, scalar: string): ArgumentNode {
    if (!filterVariables.has(coordinate)) {
      let name = `_tg_filter${filterVariables.size}`;
      while (clientVariables.some(({ variable }) => variable.name.value === name)) name += '_';
      const variable = { kind: Kind.VARIABLE, name: nameNode(name) } as const;
      filterVariables.set(coordinate, {
        kind: Kind.VARIABLE_DEFINITION,
        variable,
        type: parseType(`${scalar}!`),
      });
      steps.push(async () => {
        const { listFilter } = plan.fields.get(coordinate)!;
        const hasFilter = checker.hasSubject || watcher?.covers(listFilter!.filterRules[0]!.type);
        const filter = hasFilter
          ? await filterOf(listFilter!, enforcer.filtersOf(call), coordinate)
          : toFilter(false);
        const json = filterAsJson(filter);
        variables[name] = scalar === 'String' ? JSON.stringify(json) : json;
      });
    }
    return {
      kind: Kind.ARGUMENT,
      name: nameNode(filterArgument!),
      value: filterVariables.get(coordinate)!.variable,
    };
  }

  const refused = await refusedFields(forwarding, call);
  const withFilter: FieldVisitor = (node, parent) => {
    const coordinate = `${parent.name}.${node.name.value}`;
    const scalar = filterArgumentTypes.get(coordinate);
    return scalar ? [filterFor(coordinate, scalar)] : [];
  };
  const selections = upstreamSelection(
    info,
    reads,
    withFilter,
    (node, type) => refused.get(node)?.includes(type) ?? false,
  );
  await Promise.all(steps.map(async (step) => step()));

  const used = new Set<string>();
  visit(selectionSet(selections), { Variable: ({ name }) => void used.add(name.value) });
  for (const name of used) if (Object.hasOwn(variableValues, name)) variables[name] = variableValues[name];
  const variableDefinitions = [
    ...clientVariables.filter(({ variable }) => used.has(variable.name.value)),
    ...filterVariables.values(),
  ];
  const definition = {
    ...operation,
    variableDefinitions,
    directives: [],
    selectionSet: selectionSet(selections),
  };
  const document = { kind: Kind.DOCUMENT, definitions: [definition] } as const;
  return { document, operationName: operation.name?.value, variables };
}

/** The nested fields that fail a check which needs no data, with the types on which they fail. */
async function refusedFields(
  { plan, enforcer, reads }: Forwarding,
  call: Call,
): Promise<Map<FieldNode, GraphQLObjectType[]>> {
  const { info } = call;
  const { variableValues } = info;
  const nested: [FieldNode, GraphQLObjectType][] = [];
  upstreamSelection(info, reads, (node, parent) => {
    if (!info.fieldNodes.includes(node))
      for (const type of objectTypesOf(info.schema, parent)) nested.push([node, type]);
    return [];
  });
  const refused = new Map<FieldNode, GraphQLObjectType[]>();
  await Promise.all(
    nested.map(async ([node, type]) => {
      const fieldPlan = plan.fields.get(`${type.name}.${node.name.value}`);
      const field = type.getFields()[node.name.value]!;
      try {
        if (!fieldPlan) return;
        const args = getArgumentValues(field, node, variableValues);
        await enforcer.checkAhead(fieldPlan, args, { ...info, fieldNodes: [node] }, call);
      } catch (error) {
        // In a query the field is left out, and the enforcer reports the refusal in its place.
        if (info.operation.operation === OperationTypeNode.MUTATION)
          throw call.checker.turnAway(`${type.name}.${node.name.value}`, error);
        append(refused, node, type);
      }
    }),
  );
  return refused;
}
