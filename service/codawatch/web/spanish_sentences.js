// A template for each code in the server's `sentences.py`, with the same placeholders.

export const SENTENCES = {
  // Parts of other sentences
  text: "{text}",
  clauses: "{clauses:clauses}",
  and: "{first} y {last}",
  and_more: "{first} y {count} más",
  percent: "{percent} %",
  at_least_percent: "al menos {percent} %",
  up_to_percent: "hasta en {percent} %",
  place_and_lesser: "{most}, y menos en {less}",
  place_in_pairs: "{place}, en {moved} de {total} pares",
  every_station: "toda la red",
  station_channels: "{station} ({channels})",

  // What raises an alert
  velocity_drop: "dv/v bajó {change} en {place}, {rule}",
  velocity_rise: "dv/v subió {change} en {place}, {rule}",
  rule_threshold: "más allá del umbral de {percent} %",
  rule_rate: "más rápido que el límite de {percent} % por día",
  rule_departure: "respecto del nivel anterior al {day}, con un límite de {percent} %",
  rule_departure_passed: "respecto del nivel anterior al {day}, tras superar el límite de {percent} %",
  decorrelation: "cc cayó de {before} a {after} en {place}",
  rsam_risen: "el RSAM llega a {ratio} veces lo habitual en {place}, por lo que la causa puede ser tremor",
  rsam_not_risen: "el RSAM no aumentó",
  clock_ahead: "el reloj de {station} va {seconds} s adelantado",
  clock_behind: "el reloj de {station} va {seconds} s atrasado",
  clock_of_either: "el reloj de {first} o de {second} tiene un error de {seconds} s; una tercera estación diría cuál",
  data_dead: "{subject} no da datos útiles desde hace {days} días o más ({statuses:code})",
  data_stale: "{subject} lleva más de {hours} h sin enviar datos, desde {time}",
  polarity_reversed: "la polaridad de {channels} está invertida respecto de la referencia",
  polarity_of_either:
    "la polaridad de {first}, o bien de {second}, está invertida respecto de la referencia, y otra estación diría cuál",
  polarity_advice: "dv/v se mide corrigiéndola, pero revise el cableado o indique la nueva polaridad en los metadatos",
  jobs_failing: "{count} tarea(s) siguen fallando; la primera dice: {error}",
  jobs_failing_further: "{count} tarea(s) siguen fallando; otra más dice: {error}",
  still_holds: "los datos posteriores muestran que continúa",

  // What ends an alert
  level_returned: "volvió a su nivel anterior",
  level_reversed: "dio paso a un cambio en sentido contrario",
  level_settled: "se estabilizó en un nuevo nivel",
  data_returned: "volvieron a llegar datos útiles",
  polarity_returned: "la polaridad vuelve a ser la de la referencia",
  fault_cleared: "la falla cesó",
  newer_fault_cleared: "la falla más reciente cesó, y el resto ya se resolvió",
  not_found_again: "los datos posteriores u otra configuración ya no lo muestran",
  unwatched: "la configuración ya no vigila lo que la originó",
  band_removed: 'la banda "{band}" ya no está en la configuración',
  goes_on_as: "continúa como la alerta {alert}, anterior al cambio de nombre",
  resolved_by: "resuelta por {name}",

  // Problems of a volcano
  band_not_run: 'la banda "{band}" no se ha procesado con su configuración actual',
  pairs_not_good: 'banda "{band}": {count} de {total} pares no tienen ahora un valor bueno: {pairs}',
  pair_status: "{pair} ({status:code})",
  pairs_await_backfill:
    'banda "{band}": {count} de {total} pares no generan alertas hasta que se procesen los días de su referencia',
  unclaimed_volcano:
    'el volcán "{volcano}" tiene resultados, pero no está en la configuración; ' +
    "si cambió de nombre, detenga el servicio y ejecute: {command}",
  unclaimed_volcano_with_alerts:
    'el volcán "{volcano}" tiene resultados y {count} alerta(s) abierta(s), pero no está en la configuración; ' +
    "si cambió de nombre, detenga el servicio y ejecute: {command}",
  unclaimed_band:
    'la banda "{band}" tiene resultados, pero no está en la configuración; ' +
    "si cambió de nombre, detenga el servicio y ejecute: {command}",
  selector_idle: 'sin datos de los canales "{selector}"',
  selector_idle_from: 'sin datos de los canales "{selector}" desde el {start}',
  selector_idle_to: 'sin datos de los canales "{selector}" hasta el {end}',
  selector_idle_from_to: 'sin datos de los canales "{selector}" del {start} al {end}',
  channel_no_data: "sin datos de {channel}",
  channel_ahead_of_now: "{channel} tiene datos con una hora posterior a la actual; revise su reloj",
  data_in_future: "los datos con fecha del {day} en adelante están en el futuro, y no se usan",
  archive_emptied: "{folder} ya no contiene ninguno de sus archivos; ¿está montado?",
  job_failed: "una tarea falló: {error}",

  // The service's health
  no_worker: "no hay ningún proceso activo",
  no_worker_since: "no hay ningún proceso activo; la última señal fue el {time}",
  database_disk_full:
    "el disco de la base de datos está lleno, así que no se pueden guardar resultados ni señales de vida",
  database_silent: "la base de datos lleva {seconds} s sin responder",
  database_unreachable: "no se puede acceder a la base de datos; el registro del servidor dice por qué",
  disk_low: "el disco de data_dir está casi lleno, con {free_mb} MB libres; con {least_mb} MB dejan de entrar datos",
  disk_too_low: "el disco de data_dir está casi lleno, con {free_mb} MB libres; no están entrando datos",
  pass_failed: "la última pasada de un proceso falló",
  feeds_down: "{count} conexión(es) SeedLink caída(s), del todo o en parte",
  jobs_parked: "{count} tarea(s) suspendida(s)",
  jobs_failed: "{count} tarea(s) fallida(s)",
  messages_undelivered: "aún no se pudieron entregar {count} mensaje(s) de alerta",

  // SeedLink feeds
  feed_silent: "sin datos desde hace {seconds} s",
  feed_offers_none: "no ofrece ninguna de las estaciones {stations}",
  stations_silent: "no llegan datos de {stations}",
  station_refused: "{station}: {reason}",
  station_not_offered: "el servidor no la ofrece",
  station_data_refused: "el servidor deniega sus datos",

  // Moment tensors
  tensor_few_windows: "solo se pueden usar {count} ventanas; la mayoría se descarta por: {status:code}",
  tensor_explains_nothing: "ningún tensor explica nada de los datos",
  tensor_poor_coverage: "la cobertura es pobre: {stations} estaciones, con un hueco de {gap_degrees} grados",
  tensor_poor_fit: "el ajuste es pobre: explica el {percent} % de la varianza",
  tensor_wrong_polarities: "ningún tensor tiene menos de {count} polaridades erróneas",
  tensor_better_without_polarities: "sin las polaridades, otro tensor explica el {percent} %; revíselas",
  tensor_type_unresolved: "el tipo de fuente no está resuelto: {types:words} ajustan por igual",
  tensor_orientation_unresolved: "un mecanismo girado {degrees} grados ajusta casi igual",
  tensor_depth_at_end: "la mejor profundidad está en un extremo de las probadas",
  tensor_depth_weakly_preferred: "las ondas prefieren {depth_km} km, pero no bastan para corregir el catálogo",
  tensor_shifts_at_limit: "{count} ventanas están en su desfase máximo: revise el modelo y la ubicación",
  tensor_far_from_magnitude: "Mw se aleja del {magnitude} del catálogo; revise unidades y ganancias",
  tensor_no_local_model: "aún no hay modelo local, y se usa ak135",
  tensor_pending: "aún no se ha resuelto con esta configuración; vea `codawatch jobs list`",
};
