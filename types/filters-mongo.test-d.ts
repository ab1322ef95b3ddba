import { type Filter, toMongo } from 'fastify-gatehouse/filters'
import type { Collection, Filter as MongoFilter, ObjectId } from 'mongodb'

interface Article {
  _id: ObjectId
  title: string
}

declare const filter: Filter
declare const articles: Collection<Article>
declare const _id: ObjectId

toMongo(filter) satisfies MongoFilter<Article>
articles.find(toMongo(filter))
articles.updateOne({ ...toMongo(filter), _id }, { $set: { title: 'new' } })
articles.deleteMany({ $and: [toMongo(filter), { title: 'old' }] })
articles.aggregate([{ $match: toMongo(filter) }])

// @ts-expect-error its await is missing
toMongo(Promise.resolve(filter))
