export const PUBLIC = '{"id":1}'
export const WHOLE = '{"id":1,"email":"SECRET"}'
