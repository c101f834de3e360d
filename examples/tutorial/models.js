import mongoose, { Schema } from 'mongoose';

await mongoose.connect(process.env.MONGODB_URI);

const idOf = (ref) => ({ type: Schema.Types.ObjectId, ref, required: true, index: true });

const userSchema = new Schema({ name: String });
const projectSchema = new Schema({
  name: String,
  budget: Number,
  ownerId: idOf('User'),
  members: [{ _id: false, userId: idOf('User'), role: { type: String, enum: ['editor', 'viewer'] } }],
});
const taskSchema = new Schema({ title: String, projectId: idOf('Project') });

export const User = mongoose.model('User', userSchema);
export const Project = mongoose.model('Project', projectSchema);
export const Task = mongoose.model('Task', taskSchema);
