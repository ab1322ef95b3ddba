// The models of the Prisma tests, and their tables.

const TEXT = { postgresql: 'text', mysql: 'varchar(191) COLLATE utf8mb4_nopad_bin', sqlite: 'text' }

/** Each column's Prisma type and SQL type. A provider that has none lacks the column. */
function columnsFor(provider) {
  const by = (postgresql, mysql, sqlite) => ({ postgresql, mysql, sqlite })[provider]
  const columns = {
    text: ['String?', TEXT[provider]],
    title: ['String @default("title")', `${TEXT[provider]} NOT NULL DEFAULT 'title'`],
    uuid: [by('String? @db.Uuid', 'String?', 'String?'), by('uuid', TEXT.mysql, 'text')],
    int: ['Int?', 'integer'],
    big: ['BigInt?', 'bigint'],
    float: ['Float?', by('double precision', 'double', 'real')],
    price: ['Decimal?', by('decimal(65,30)', 'decimal(65,30)', 'DECIMAL')],
    flag: ['Boolean?', 'boolean'],
    hidden: ['Boolean @default(false)', 'boolean NOT NULL DEFAULT false'],
    moment: ['DateTime?', by('timestamp(6)', 'datetime(6)', 'datetime')],
    day: [by('DateTime? @db.Date', 'DateTime? @db.Date'), 'date'],
    state: ['State?', by('"State"', "enum('draft','live','gone')", 'text')],
    stage: [
      'State @default(draft)',
      `${by('"State"', "enum('draft','live','gone')", 'text')} NOT NULL DEFAULT 'draft'`
    ],
    texts: [by('String[]'), 'text[]'],
    ints: [by('Int[]'), 'integer[]'],
    uuids: [by('String[] @db.Uuid'), 'uuid[]'],
    projectId: ['Int?', 'integer'],
    homeId: ['Int @default(1)', 'integer NOT NULL DEFAULT 1']
  }
  return Object.entries(columns).filter(([, [type]]) => type !== undefined)
}

/** The rows of the property test, each field like one of the columns above. */
function rowColumnsFor(provider) {
  const columns = new Map(columnsFor(provider))
  const like = {
    orgId: 'text',
    title: 'text',
    authorId: 'int',
    bigId: 'big',
    ownerId: 'uuid',
    objectId: 'text',
    score: 'price',
    private: 'flag',
    publishedAt: 'moment',
    status: 'state',
    sharedWith: 'texts',
    readerIds: 'ints',
    groupIds: 'uuids',
    projectId: 'int'
  }
  return Object.entries(like).flatMap(([name, other]) => (columns.has(other) ? [[name, columns.get(other)]] : []))
}

export function modelsFor(provider) {
  const fields = (columns) => columns.map(([name, [type]]) => `${name} ${type}`).join('\n')
  return `
    enum State {
      draft
      live
      gone
    }
    model Doc {
      id Int @id
      ${fields(columnsFor(provider))}
      project Project? @relation("project", fields: [projectId], references: [id])
      home Project @relation("home", fields: [homeId], references: [id])
      shares Share[]
    }
    model Row {
      id Int @id
      ${fields(rowColumnsFor(provider))}
      project Project? @relation(fields: [projectId], references: [id])
    }
    model Project {
      id Int @id
      orgId String?
      name String
      docs Doc[] @relation("project")
      residents Doc[] @relation("home")
      rows Row[]
    }
    model Share {
      open Boolean @default(true)
      serial Int @id
      docId Int
      who String?
      doc Doc @relation(fields: [docId], references: [id])
    }`
}

export function tablesFor(provider) {
  const list = (columns) => columns.map(([name, [, sql]]) => `"${name}" ${sql}`).join(', ')
  return [
    ...(provider === 'postgresql' ? [`CREATE TYPE "State" AS ENUM ('draft', 'live', 'gone')`] : []),
    `CREATE TABLE "Doc" (id integer PRIMARY KEY, ${list(columnsFor(provider))})`,
    `CREATE TABLE "Row" (id integer PRIMARY KEY, ${list(rowColumnsFor(provider))})`,
    `CREATE TABLE "Project" (id integer PRIMARY KEY, "orgId" ${TEXT[provider]}, name ${TEXT[provider]} NOT NULL)`,
    `CREATE TABLE "Share" (open boolean NOT NULL, serial integer PRIMARY KEY, "docId" integer, who ${TEXT[provider]})`
  ]
}
