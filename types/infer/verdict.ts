// A verdict is `true`, `false`, or `boolean` where only the run time can tell. These types
// distribute over it, so that doubt carries through.

/** Both verdicts. */
export type And<Left, Right> = Left extends true ? Right : false

/** Either verdict. */
export type Or<Left, Right> = Left extends true ? true : Right

/** Every verdict in a union of boxed ones. Without the boxes, `true | false` would read as doubt. */
export type Every<Boxes extends [unknown]> = [Extract<Boxes, [false]>] extends [never]
  ? true | Boxes[0]
  : false

/** Whether two unions share a member. */
export type Overlaps<Left, Right> = [Extract<Left, Right>] extends [never] ? false : true
