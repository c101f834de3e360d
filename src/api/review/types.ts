import { Field, Float, ID, Int, ObjectType } from 'type-graphql';
import { PageInfo } from '../types/connection.js';
import { ExplainedEntry } from '../types/explanation.js';
import { GrantObject } from '../types/ledger.js';
import { DateTimeScalar } from '../types/scalars.js';

@ObjectType()
class ReviewRow {
  @Field(() => ID) subject!: string;
  @Field(() => String, { nullable: true }) subjectName!: string | null;
  @Field(() => ID) resource!: string;
  @Field(() => String, { nullable: true }) resourceName!: string | null;
  @Field(() => Boolean, { description: 'It is so only under some contexts, or at some times.' })
  conditional!: boolean;
  @Field(() => [String], {
    description: 'The conditions on the context or the time that bear on a conditional row.',
  })
  conditions!: string[];
}

@ObjectType({ description: 'What one entry lets one subject do to one resource.' })
class AccessRow extends ReviewRow {
  @Field(() => [String]) permissions!: string[];
  @Field(() => String) reason!: string;
  @Field(() => ExplainedEntry) decidedBy!: object;
  @Field(() => GrantObject, { nullable: true }) grant!: object | null;
}

@ObjectType()
export class AccessReport {
  @Field(() => [AccessRow]) rows!: AccessRow[];
  @Field(() => Boolean, {
    description: 'False when more rows follow. POST /reports/access streams them all.',
  })
  complete!: boolean;
  @Field(() => PageInfo) pageInfo!: PageInfo;
}

@ObjectType({ description: 'One permission that one subject would gain or lose on one resource.' })
class DiffRow extends ReviewRow {
  @Field(() => String, { description: 'gain or loss.' }) change!: string;
  @Field(() => String) permission!: string;
  @Field(() => DateTimeScalar, {
    nullable: true,
    description: 'Set when the answers differ only after an expiry.',
  })
  from!: Date | null;
  @Field(() => String, { description: 'Why the present model answers as it does.' }) before!: string;
  @Field(() => String) after!: string;
}

@ObjectType()
class DiffSample {
  @Field(() => Int) resourceCount!: number;
  @Field(() => DiffRow) example!: DiffRow;
}

@ObjectType({ description: 'The pairs of a subject and a resource that change in the same way.' })
class DiffGroup {
  @Field(() => String, { description: '* for anyone and signedIn.' }) subjectType!: string;
  @Field(() => String, { description: '* for everything.' }) resourceType!: string;
  @Field(() => [String]) gained!: string[];
  @Field(() => [String]) lost!: string[];
  @Field(() => [String], {
    description: 'Those of them that are gained or lost only under some contexts, or at some times.',
  })
  conditional!: string[];
  @Field(() => Boolean, { description: 'The answers differ only after an expiry.' }) later!: boolean;
  @Field(() => Int) subjectCount!: number;
  @Field(() => Float, { description: 'A whole number, which can be too large for an Int.' })
  pairCount!: number;
  @Field(() => [DiffSample], { description: 'The first ten subjects.' }) samples!: DiffSample[];
}

@ObjectType({
  description:
    "A difference that today's checks need not show, but that changes what callers can see or write.",
})
class RuleChange {
  @Field(() => String) setting!: string;
  @Field(() => String) before!: string;
  @Field(() => String) after!: string;
  @Field(() => String) meaning!: string;
}

@ObjectType()
export class ModelDiff {
  @Field(() => Boolean) changed!: boolean;
  @Field(() => [RuleChange]) rules!: RuleChange[];
  @Field(() => [DiffGroup], { description: 'Gains come first, and then the larger groups.' })
  groups!: DiffGroup[];
}
