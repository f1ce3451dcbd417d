/** For each view, the union of the views that it extends directly. */
export type ViewGraph = Record<string, string>

/** The first argument of `defineViews`. */
export type Definition = Readonly<Record<string, string | readonly string[]>>

/** The names in a view, or in a list of views. */
export type NamesIn<View> = View extends readonly (infer Name)[] ? Name : View

/** The names of a graph's views. */
export type NameOf<Graph> = keyof Graph & string

/** The graph that a definition describes. The `& {}` has editors show it expanded. */
export type GraphOf<Given extends Definition> = {
  -readonly [Name in keyof Given]: NamesIn<Given[Name]> & string
} & {}

type ParentsOf<Graph, Names> = Graph[Names & keyof Graph]

/** `Names` and every view that they extend. It ends on a cycle too. */
export type WithAncestors<Graph, Names, Found = never> = [Names] extends [Found]
  ? Found
  : WithAncestors<Graph, ParentsOf<Graph, Names>, Found | Names>

type AncestorsOf<Graph, Names> = WithAncestors<Graph, ParentsOf<Graph, Names>>

/** `Names` less those that another of them extends. */
export type Highest<Graph, Names> = Exclude<Names, AncestorsOf<Graph, Names>>

/** What a definition must fit: no `'*'`, no unknown parent and no cycle. */
export type ValidDefinition<Given extends Definition, Graph = GraphOf<Given>> = {
  [Name in keyof Given]: Name extends '*'
    ? { error: "'*' cannot be the name of a view" }
    : string extends AncestorsOf<Graph, Name>
      ? Given[Name]
      : Name extends AncestorsOf<Graph, Name>
        ? { error: 'this view extends itself' }
        : NameOf<Given> | readonly NameOf<Given>[]
}

/**
 * `Given` where its names are known, else `Expected`, which it then fails to fit. A plain `string`
 * passes: only the run time can check it.
 */
export type Spelt<Given, Name, Expected> =
  string extends NamesIn<Given> ? Given : [NamesIn<Given>] extends [Name | '*'] ? Given : Expected
