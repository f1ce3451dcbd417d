export { csv, type CsvOptions } from './csv.js'
export { jsonp, type JsonpOptions } from './jsonp.js'
export { xml, type XmlOptions } from './xml.js'
export type { Format, FormatContext } from '../../types/format.js'
